/** What the errors of `ioredis` and of the server mean to an operator. */
import type { Trouble } from "../../remote/transport/Circuit.js"

/** Redis 6 wraps the error of a command in that of its script. */
const SCRIPT_WRAPPER = /^ERR Error running script \(call to \w+\): (?:@user_script: ?\d+: )+-?/
/** Later versions put the script's name after it. */
const SCRIPT_TRAILER = / script: \w+, on @user_script:\d+\.$/

/** These errors hold the command's arguments, passwords included, so only their messages are passed on. */
export const wordsOf = (cause: unknown): string => {
  const { message, code } = innermost(cause)
  return (message || code || "the connection failed")
    .replace(SCRIPT_WRAPPER, "")
    .replace(SCRIPT_TRAILER, "")
    .replace(/,? with args beginning.*/s, "")
    .replace(/'.*' key/s, "a key")
}

const innermost = (cause: unknown): Error & { code?: string } =>
  (cause as { lastNodeError?: Error } | undefined)?.lastNodeError ?? (cause as Error | undefined) ?? new Error()

export const isForbidden = (cause: unknown): boolean =>
  /^(NOPERM|(ERR )?(The user executing the script|ACL failure in script))/.test(wordsOf(cause))

/** After a failover behind one address, a connection is still to the demoted server. */
export const isDemoted = (cause: unknown): boolean => /^(READONLY|MASTERDOWN)/.test(wordsOf(cause))

export const isHangUp = (cause: unknown): boolean =>
  /^((read|write) (ECONNRESET|EPIPE)|Stream isn't writeable)/.test(wordsOf(cause))

export const explain = (cause: unknown, isCluster: boolean): Trouble => {
  const { name, code } = innermost(cause)
  const said = wordsOf(cause)
  if (/^(WRONGPASS|NOAUTH|ERR .*(AUTH|password))/.test(said)) {
    return { message: `authentication failed; check the user name and password (${said})` }
  }
  if (!isCluster && /^(MOVED|ASK|CROSSSLOT|CLUSTERDOWN) |in cluster mode|non local key/.test(said)) {
    return { message: "the server is a node of a Redis Cluster; give its address as cluster, and not as url" }
  }
  if (said.includes("cluster support disabled")) {
    return { message: "the server is not part of a Redis Cluster; give its address as url, and not as cluster" }
  }
  if (code === "ERR_SSL_WRONG_VERSION_NUMBER" || code === "ERR_SSL_PACKET_LENGTH_TOO_LONG") {
    return { message: "the server does not speak TLS; use redis://, or the server's TLS port" }
  }
  if (/^Too many Cluster redirections.*(MOVED|ASK) /.test(said)) {
    return { message: `the nodes disagree on who has a slot, or one refuses ASKING (${said})` }
  }
  if (isHangUp(cause)) return { message: "the server closed the connection" }
  if (name === "MaxRetriesPerRequestError") return { message: "the connection closed before the reply" }
  if (said.startsWith("OOM")) return { message: "the server is full (OOM); give it a maxmemory-policy", refused: true }
  if (isForbidden(cause)) return { message: `the server's ACL denies the user a right (${said})`, refused: true }
  return { message: said, refused: name === "ReplyError" && !/^(LOADING|BUSY|CLUSTERDOWN|MASTERDOWN)/.test(said) }
}
