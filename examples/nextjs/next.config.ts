export default { serverExternalPackages: ['ferrojwt'] }
