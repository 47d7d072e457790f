/** Settles as `work` does, or rejects with `late()` after `seconds`. The timer does not keep the process alive. */
export function withDeadline<T>(work: PromiseLike<T>, seconds: number, late: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), seconds * 1000).unref()
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}
