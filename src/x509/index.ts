export type { ChainCertificate } from './certificate'
export { type LeafCheck, type RootInput, type TrustedChainOptions, trustedChain } from './trusted-chain'
