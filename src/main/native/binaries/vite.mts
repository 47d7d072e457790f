// Vite cannot put a binary in a bundle, and stops at any `require` that leads to one.
import { createRequire } from 'node:module'
import { openInstalled } from './installed.js'

export const open = (name: string): unknown => openInstalled(createRequire(import.meta.url), name)
