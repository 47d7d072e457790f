export default {
  mode: 'production',
  target: 'node',
  entry: './server.js',
  output: { filename: 'webpack/server.cjs' },
}
