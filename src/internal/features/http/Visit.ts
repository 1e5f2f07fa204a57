import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import { sha256Hex } from "../../contract/key.js"
import { directivesOf, type Fields } from "./fields.js"
import type { Settings } from "./settings.js"

/** Lists in which neither case nor the space around a separator has a meaning. */
const PLAIN_LISTS = new Set(["accept-encoding", "accept-language"])

const normalized = (name: string, value: string | undefined): string | undefined =>
  value !== undefined && PLAIN_LISTS.has(name)
    ? value
        .toLowerCase()
        .split(",")
        .map((member) => member.trim())
        .join()
    : value

/** What a cache needs to know of a GET or HEAD request. */
export class Visit {
  /** The resource asked for. A middleware inside the cache may act on the forwarded host and scheme. */
  readonly target: string
  /** Whether it has a credential that is no part of the key, and so may share only `public` responses. */
  readonly hasCredentials: boolean
  private lastNames = ""
  private lastSelector = ""

  constructor(
    readonly request: HttpServerRequest,
    settings: Settings
  ) {
    const headers: Fields = request.headers
    const host = (headers.host ?? headers[":authority"] ?? "").toLowerCase()
    // No header or URL can hold a line break, so the parts cannot run into each other.
    this.target = `${host}\n${headers["x-forwarded-host"] ?? ""}\n${headers["x-forwarded-proto"] ?? ""}\n${request.originalUrl}`
    this.hasCredentials = settings.unkeyedCredentials.some((name) => headers[name] !== undefined)
  }

  /** The app may leave the body out of its answer to a HEAD. */
  get mayStore(): boolean {
    return this.request.method === "GET" && !directivesOf(this.request.headers).has("no-store")
  }

  /** Equal for requests that agree on these headers. It is a digest, so that no credential reaches the store. */
  selector(names: ReadonlyArray<string>): string {
    const joined = names.join()
    if (joined !== this.lastNames) {
      const values = names.map((name) => normalized(name, this.request.headers[name]))
      this.lastSelector = joined === "" ? "" : sha256Hex(JSON.stringify(values))
      this.lastNames = joined
    }
    return this.lastSelector
  }
}

/** An upgrade, a request with a body, or one with a precondition that only the app can judge. */
export const needsTheApp = (headers: Fields): boolean =>
  headers.upgrade !== undefined ||
  headers["transfer-encoding"] !== undefined ||
  (headers["content-length"] ?? "0") !== "0" ||
  headers["if-match"] !== undefined ||
  headers["if-unmodified-since"] !== undefined
