/**
 * Settles as `work` does, or rejects with `late()` after `seconds`.
 * Until then the timer keeps the process alive: otherwise a script that waits on nothing else would exit with no verdict.
 */
export function withDeadline<T>(work: PromiseLike<T>, seconds: number, late: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), seconds * 1000)
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}
