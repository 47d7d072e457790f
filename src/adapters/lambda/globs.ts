/**
 * Matches an IAM glob. It goes back only to the last `*`, so no text can make it slow.
 * A `*` in the text matches only another, so that this also tells whether one glob covers another.
 */
export function matchesGlob(glob: string, text: string): boolean {
  let g = 0
  let star = -1
  let resume = 0
  for (let t = 0; t < text.length; ) {
    if (glob[g] === '*') {
      star = g++
      resume = t
    } else if (glob[g] === text[t] || (glob[g] === '?' && text[t] !== '*')) {
      g++
      t++
    } else if (star === -1) return false
    else {
      g = star + 1
      t = ++resume
    }
  }
  return /^\**$/.test(glob.slice(g))
}

/** Far more than fit in a result. Looking for the globs that others cover takes the square of their number. */
const MOST_GLOBS = 400

/** The globs without those that another of them, or one in `covering`, makes needless. */
export function fewest(globs: Iterable<string>, covering: readonly string[] = []): string[] {
  const distinct = [...new Set([...globs].map((glob) => glob.replace(/\*+/g, '*')))]
  if (distinct.length + covering.length > MOST_GLOBS) return distinct
  const isCovered = (glob: string) =>
    covering.some((other) => matchesGlob(other, glob)) ||
    distinct.some((other) => other !== glob && matchesGlob(other, glob))
  return distinct.filter((glob) => !isCovered(glob))
}
