import { makeComparable } from '../comparable'
import { attachMaterial, identify, invalidKey, type KeyMaterial, materialOf } from './material'

/** Only this library has it, so no one else can call a key's constructor. */
export const CONSTRUCT = Symbol('construct')

/** Ends the constructor of a key class. */
export function construct(key: object, permit: unknown, material: KeyMaterial, instead: string): void {
  if (permit !== CONSTRUCT) throw invalidKey(`keys are not made with new: use ${instead}`)
  attachMaterial(key, material)
  Object.assign(key, { alg: material.alg, kid: material.kid })
  makeComparable(key, () => [identify(material)])
  Object.freeze(key)
}

/** The material behind the `this` of a key's method. */
export function ownMaterial(key: unknown): KeyMaterial {
  const material = materialOf(key)
  if (material === undefined) throw invalidKey('a method of a key was called without its key')
  return material
}
