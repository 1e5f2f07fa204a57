import { Data } from "effect"

/** Trouble that the person at the terminal can mend. It is printed as one line, with no stack. */
export class CommandError extends Data.TaggedError("CommandError")<{ readonly message: string }> {}
