export type { TestClaims } from './claims'
export { type TestIdentityOptions, testIdentity } from './identity'
export { type TestIssuer, type TestIssuerOptions, type TestTokenOptions, testIssuer } from './issuer'
