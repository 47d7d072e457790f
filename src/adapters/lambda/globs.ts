/** Matches an IAM glob. It goes back only to the last `*`, so no text can make it slow. */
export function matchesGlob(glob: string, text: string): boolean {
  let g = 0
  let star = -1
  let resume = 0
  for (let t = 0; t < text.length; ) {
    if (glob[g] === '*') {
      star = g++
      resume = t
    } else if (glob[g] === text[t] || glob[g] === '?') {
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

/** The globs without repeats, and without those that start as another does up to its final `*`. */
export function fewest(globs: readonly string[]): string[] {
  const distinct = new Set(globs)
  const goesOn = (glob: string) =>
    [...glob.matchAll(/\*./g)].some(({ index }) => distinct.has(glob.slice(0, index + 1)))
  return [...distinct].filter((glob) => !goesOn(glob) && !distinct.has(`${glob}*`))
}
