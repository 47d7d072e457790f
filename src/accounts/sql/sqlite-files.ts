import { closeSync, lstatSync, openSync, readlinkSync, realpathSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { UnavailableError } from '../../main/errors'
import { warn } from '../../main/warning'

/** As many as Linux follows. */
const MOST_LINKS = 40

/** SQLite would make the file readable by everyone. Its side files take their mode from this one. */
export function createPrivately(path: string): void {
  let file = path
  for (let links = 0; links <= MOST_LINKS; links++) {
    try {
      // Never opens a file that exists: closing it would drop the locks that this process holds on it.
      closeSync(openSync(file, 'wx', 0o600))
      return
    } catch (failure) {
      if ((failure as NodeJS.ErrnoException).code !== 'EEXIST') throw failure
    }
    // A link counts as existing, though what it leads to may not.
    if (!lstatSync(file).isSymbolicLink()) return
    file = resolve(realpathSync(dirname(file)), readlinkSync(file))
  }
}

const LOST =
  "SQLite's file or its write-ahead log was deleted or replaced while the store had it open, so a write would be lost. " +
  "A second copy of SQLite in this process does that when it closes the file: give sqliteStore the application's own " +
  'driver or connection, and restart'

const inodeOf = (file: string) => statSync(file, { bigint: true, throwIfNoEntry: false })?.ino

/**
 * Notices when a connection's files are no longer the ones on disk. SQLite does not: it goes on reading and committing
 * to a log that nobody else will ever see. There is no way back, since a new connection would share the old one's index.
 */
export class OpenFiles {
  /** Names this file, and no later one at its path. */
  readonly place: string
  readonly #file: string
  readonly #usesLog: () => boolean
  readonly #inode: bigint
  #logInode: bigint | undefined
  #lost = false

  constructor(file: string, usesLog: () => boolean) {
    const { dev, ino, birthtimeNs } = statSync(file, { bigint: true })
    this.place = `sqlite ${dev} ${ino} ${birthtimeNs} ${file}`
    this.#file = file
    this.#usesLog = usesLog
    this.#inode = ino
  }

  /** Throws if they are gone. */
  check(): void {
    if (!this.areIntact()) throw new UnavailableError('ERR_STORE_UNAVAILABLE', LOST)
  }

  areIntact(): boolean {
    if (this.#lost) return false
    // Windows lets nobody delete or replace a file that SQLite has open, and on some drives a file's number can change.
    if (process.platform === 'win32') return true
    const log = inodeOf(`${this.#file}-wal`)
    // An application that lent its connection may itself have left WAL mode.
    const logIsGone = this.#logInode !== undefined && log !== this.#logInode && this.#usesLog()
    this.#logInode = log
    this.#lost = logIsGone || inodeOf(this.#file) !== this.#inode
    if (this.#lost) warn('FERROJWT_SQLITE_FILE_LOST', LOST)
    return !this.#lost
  }
}
