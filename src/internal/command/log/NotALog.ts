/** Its message completes a sentence that begins with the log's name. */
export class NotALog extends Error {}
