import { resolve } from "node:path"

/** npm runs scripts in the package's root, and leaves the directory that it was called from in INIT_CWD. */
export const callerPath = (path: string): string => resolve(process.env.INIT_CWD ?? "", path)
