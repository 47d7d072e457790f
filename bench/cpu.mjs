// Whether this run uses AVX-512 IFMA, which changes the figures for RSA and EdDSA.
import { existsSync, readFileSync } from 'node:fs'

/** The variables under which neither we nor the rivals use it. OpenSSL and AWS-LC both read the second. */
export const WITHOUT_IFMA = { FERROJWT_NO_IFMA: '1', OPENSSL_ia32cap: ':~0x200000' }

function describe() {
  if (process.arch !== 'x64' || process.env.FERROJWT_NO_IFMA) return 'without AVX-512 IFMA'
  if (!existsSync('/proc/cpuinfo')) return 'with AVX-512 IFMA if the CPU has it'
  return `${readFileSync('/proc/cpuinfo', 'utf8').includes('avx512ifma') ? 'with' : 'without'} AVX-512 IFMA`
}

export const ifma = describe()
