/**
 * The environment for `napi build`, which makes two wrong choices on musl. It names a cross linker that Alpine does not
 * have. And it sets RUSTFLAGS, with which cargo passes over the flags in .cargo/config.toml.
 */
export function napiEnv(target, env = process.env) {
  if (!target.endsWith('-musl')) return env
  return {
    [`CARGO_TARGET_${target.toUpperCase().replaceAll('-', '_')}_LINKER`]: 'cc',
    ...(target.startsWith('x86_64') && { RUSTFLAGS: '--cfg curve25519_dalek_backend="avx512"' }),
    ...env,
  }
}
