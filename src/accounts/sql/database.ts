/** A row, by column name. Drivers differ in how they give numbers, so each column is converted when it is read. */
export type Row = Record<string, unknown>

/** A value for a statement. */
export type Parameter = string | number | null

/** Runs one statement, whose parameters are written `$1`, `$2`, … */
export type Query = (sql: string, parameters?: readonly Parameter[]) => Promise<Row[]>

/** The few places where SQLite and PostgreSQL need different words. */
export interface Dialect {
  /** A text type that compares and sorts byte for byte, whatever the database's locale. */
  readonly exactText: string
  /** Gives a row if the table `$1` exists. */
  readonly findTable: string
  /** Keeps other processes' migrations out until the transaction ends. */
  readonly lockMigration: readonly string[]
  /** Ends a `SELECT` so that it passes over rows that another connection is writing. */
  readonly skipLocked: string
}

/** What the shared queries need of a database. */
export interface Database {
  readonly dialect: Dialect
  /** What it writes is on disk when it resolves. */
  readonly query: Query
  /** Runs `work` in one transaction, which is rolled back if it rejects. */
  transaction(work: (query: Query) => Promise<void>): Promise<void>
}

/** Whether one of our statements only reads. */
export const isRead = (sql: string): boolean => sql.startsWith('SELECT')
