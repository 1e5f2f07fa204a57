/**
 * Effect 3's driver loads `better-sqlite3`, which has to be compiled. This is the part of its interface that the driver
 * calls, over the SQLite that comes with Node. The driver and the database are the real ones.
 */
import { DatabaseSync } from "node:sqlite"

export default class Database extends DatabaseSync {
  pragma(text) {
    this.exec(`PRAGMA ${text}`)
  }

  prepare(text) {
    const statement = super.prepare(text)
    return Object.assign(statement, {
      reader: statement.columns().length > 0,
      raw: statement.setReturnArrays,
      safeIntegers: statement.setReadBigInts
    })
  }
}
