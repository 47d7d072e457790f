// Draws the README's chart from the core suite's results: `npm run bench -- core --chart`.
import { writeFileSync } from 'node:fs'
import { ifma } from './cpu.mjs'

const LIBRARIES = ['ferrojwt', 'fast-jwt', 'jsonwebtoken', 'jose', '@node-rs/jsonwebtoken', 'aws-jwt-verify']
const PANEL = { width: 400, height: 147, label: 150, bar: 185, row: 19 }
const MARGIN = { left: 20, top: 56 }

const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`

function panel({ title, rows }, index) {
  const left = MARGIN.left + (index % 2) * PANEL.width
  const top = MARGIN.top + Math.floor(index / 2) * PANEL.height
  const rates = LIBRARIES.map(
    (library, at) => 1e6 / (at === 0 ? rows[0] : rows.find(({ name }) => name === library))?.median,
  )
  const fastest = Math.max(...rates.filter(Number.isFinite))
  const bars = rates.map((rate, at) => {
    const y = top + 20 + at * PANEL.row
    const name = text(left + PANEL.label - 8, y, LIBRARIES[at], 'text-anchor="end"')
    if (Number.isNaN(rate)) return name + text(left + PANEL.label, y, 'not supported', 'fill="#6e7781"')
    const width = Math.round((rate / fastest) * PANEL.bar)
    const bar = `<rect x="${left + PANEL.label}" y="${y - 11}" width="${width}" height="14" fill="${at ? '#afb8c1' : '#c2410c'}"/>`
    return name + bar + text(left + PANEL.label + width + 6, y, Number(rate.toPrecision(3)).toLocaleString('en-US'))
  })
  return [text(left, top, title, 'font-weight="bold" font-size="13"'), ...bars].join('\n')
}

export function drawChart(results) {
  const width = MARGIN.left * 2 + PANEL.width * 2
  const height = MARGIN.top + Math.ceil(results.length / 2) * PANEL.height
  const title = `Tokens per second, one call at a time, default options, Node ${process.versions.node.split('.')[0]}, ${ifma}. Longer is better.`
  const svg = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" role="img" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    `<title>${title}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(MARGIN.left, 26, title, 'font-size="15"'),
    ...results.map(panel),
    '</svg>\n',
  ]
  writeFileSync(new URL('../docs/benchmark.svg', import.meta.url), svg.join('\n'))
  console.log('\nWrote docs/benchmark.svg')
}
