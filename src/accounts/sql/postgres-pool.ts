/** The part of a `pg.Pool` that `postgresStore` uses. */
export interface PostgresPool {
  /** How many connections it has. It tells a pool from a `pg.Client`. */
  readonly totalCount: number
  /** Lends a connection. */
  connect(): Promise<{
    query(sql: string, parameters: unknown[]): Promise<{ rows: unknown[] }>
    release(destroy?: boolean): void
    on(event: 'error', listener: () => void): unknown
    off(event: 'error', listener: () => void): unknown
  }>
  /** Listens for the loss of an idle connection. */
  on(event: 'error', listener: () => void): unknown
}
