// Takes `prepare` out of package.json while `npm pack` runs, and puts it back. An install from a git URL or a folder
// needs that script to build. In a tarball it has nothing to do, yet npm would report it as an install script.
// Usage: node scripts/pack.mjs before|after
import { readFileSync, writeFileSync } from 'node:fs'
import './steps.mjs'

const PREPARE = '    "prepare": "node scripts/build.mjs",\n'
const NEXT = '    "prepack":'

const before = process.argv[2] === 'before'
if (before) await import('./build.mjs')
const without = readFileSync('package.json', 'utf8').replace(PREPARE, '')
writeFileSync('package.json', before ? without : without.replace(NEXT, PREPARE + NEXT))
