/** The logs that servers, proxies and load balancers write. */
import { describe, expect, it } from "vitest"
import { read, SAVED_AS } from "./support.js"

const pad = (n) => String(n % 60).padStart(2, "0")
const clock = (n) => `10:${pad(Math.floor(n / 60))}:${pad(n)}`
const AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko)"
const PLUS_AGENT = AGENT.replaceAll(" ", "+")

const IIS = "date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip cs(User-Agent) sc-status"
const iis = ({ n, path, query }) =>
  `2026-03-01 ${clock(n)} 10.0.0.1 GET ${path} ${query || "-"} 443 - 192.0.2.7 ${PLUS_AGENT} 200`
const haproxy = (n, request) =>
  `Mar  1 ${clock(n)} 10.0.0.1 haproxy[81]: 192.0.2.7:${4000 + n} [01/Mar/2026:${clock(n)}.655] web app/one 10/0/30/69/109 ` +
  `200 2750 - - ---- 1/1/1/1/0 0/0 {shop.test|${n}} "${request}`
const balancer = ({ n, url }) =>
  `2026-03-01T${clock(n)}.186641Z app/shop/50dc 192.0.2.7:${4000 + n} 10.0.0.1:80 0.000 0.001 0.000 200 200 34 366 ` +
  `"GET https://shop.test:443${url} HTTP/1.1" "${AGENT}" - -`

/** For each: what the command calls it, its first lines, the line of a request, and what comes before the path in a key. */
const LOGS = {
  IIS: [
    "a log with named fields",
    ["#Software: Microsoft Internet Information Services 10.0", `#Fields: ${IIS} `],
    iis
  ],
  CloudFront: [
    "a log with named fields",
    ["#Version: 1.0", "#Fields: date time c-ip cs(Host) cs-uri-stem sc-status cs(User-Agent) cs-uri-query cs(Cookie)"],
    ({ n, path, query }) =>
      ["2026-03-01", clock(n), "192.0.2.7", "d1.test", path, 200, "curl/8", query || "-", "-"].join("\t")
  ],
  Zeek: [
    "a log with named fields",
    [
      "#separator \\x09",
      "#unset_field\t-",
      "#fields\tts\tid.orig_h\turi\tuser_agent",
      "#types\ttime\taddr\tstring\tstring"
    ],
    ({ n, url }) => [`${1772359200 + n}.5`, "192.0.2.7", url, `"${AGENT}`].join("\t")
  ],
  "W3C with quoted values": [
    "a log with named fields",
    ["#Fields: time c-ip cs(User-Agent) cs-uri"],
    ({ n, url }) => `${clock(n)} 192.0.2.7 "a ""quoted"" ${AGENT}" ${url}`
  ],
  "HAProxy, with HTTP/1 and HTTP/2": [
    "an access log",
    [],
    ({ n, url }) =>
      haproxy(n, n % 4 ? `GET ${url} HTTP/1.1"` : `GET https://shop.test${url} HTTP/2.0" 0/0/0/0/0 shop.test/TLSv1.3`)
  ],
  "an Application Load Balancer": [
    "an access log",
    [],
    (at) => `https ${balancer(at)} "waf,forward"`,
    "https://shop.test:443"
  ],
  "a Classic Load Balancer": ["an access log", [], balancer, "https://shop.test:443"],
  S3: [
    "an access log",
    [],
    ({ n, url }) =>
      `79a5 shop [01/Mar/2026:${clock(n)} +0000] 192.0.2.7 - 3E57 REST.GET.OBJECT a "GET ${url} HTTP/1.1" 200 - 113`
  ],
  Squid: [
    "an access log",
    [],
    ({ n, url }) =>
      `${1772359200 + n}.450     93 192.0.2.7 TCP_MISS/200 411 GET http://shop.test${url} - HIER_DIRECT/10.0.0.1 text/html`,
    "http://shop.test"
  ],
  Rails: ["an access log", [], ({ n, url }) => `Started GET "${url}" for 192.0.2.7 at 2026-03-01 ${clock(n)} +0000`],
  morgan: ["an access log", [], ({ n, url }) => `\x1b[0mGET ${url} \x1b[32m200\x1b[0m 1.${n} ms - 12\x1b[0m`],
  "Heroku's router": [
    "logfmt",
    [],
    ({ n, url }) =>
      `2026-03-01T${clock(n)}+00:00 heroku[router]: at=info method=GET path="${url}" fwd="192.0.2.7" status=200`
  ],
  "Google's load balancer": [
    "JSON Lines",
    [],
    ({ n, url }) => JSON.stringify({ insertId: n, httpRequest: { requestUrl: `https://shop.test${url}` } }),
    "https://shop.test"
  ],
  "Azure's Application Gateway": [
    "JSON Lines",
    [],
    ({ n, path, query }) => JSON.stringify({ time: n, properties: { requestUri: path, requestQuery: query } })
  ],
  "CloudFront as JSON": [
    "JSON Lines",
    [],
    ({ n, path, query }) => JSON.stringify({ n, "cs-uri-stem": path, "cs-uri-query": query || "-" })
  ],
  "nginx as JSON": ["JSON Lines", [], ({ n, path, query }) => JSON.stringify({ n, uri: path, args: query })],
  "a table of paths and queries": ["CSV", ["time,path,query"], ({ n, path, query }) => `${n},${path},"${query}"`],
  MONITOR: [
    "the output of Redis's MONITOR",
    ["OK"],
    ({ n, url }) => `${1772359200 + n}.107412 [0 127.0.0.1:60866] "get" "${url}"`
  ]
}

const REQUESTS = Array.from({ length: 30 }, (_, n) => {
  const [path, query] = [`/p/${n % 7}`, n % 3 ? `size=${n % 5},large` : ""]
  return { n, path, query, url: query ? `${path}?${query}` : path }
})
const textOf = (source) => [...LOGS[source][1], ...REQUESTS.map(LOGS[source][2])].join("\n")

it.each(Object.keys(LOGS))("the log of %s gives each path with its query, however it was saved", async (source) => {
  const [name, , , origin = ""] = LOGS[source]
  for (const save of [SAVED_AS["UTF-8"], SAVED_AS["UTF-16LE"], SAVED_AS.CRLF]) {
    const { keys, skipped, said } = await read(save(textOf(source)))
    expect({ keys, skipped }).toEqual({ keys: REQUESTS.map(({ url }) => origin + url), skipped: 0 })
    expect(said).toContain(` as ${name}. `)
  }
})

describe("--key", () => {
  it.each(["IIS", "CloudFront", "Zeek", "HAProxy, with HTTP/1 and HTTP/2", "S3", "Rails"])(
    "takes url, path and client for %s",
    async (source) => {
      for (const key of ["url", "path", "client"])
        expect((await read(textOf(source), key)).keys).toEqual(REQUESTS.map((request) => request[key] ?? "192.0.2.7"))
    }
  )

  it.each([
    ["IIS", "CS-URI-STEM", "/p/1"],
    ["IIS", "cs(User-Agent)", PLUS_AGENT],
    ["IIS", "5", "/p/1"],
    ["CloudFront", "date", "2026-03-01"],
    ["Zeek", "id.orig_h", "192.0.2.7"],
    ["Zeek", "ts", "1772359201.5"],
    ["an Application Load Balancer", "client", "192.0.2.7"],
    ["Squid", "4", "TCP_MISS/200"],
    ["Heroku's router", "fwd", "192.0.2.7"],
    ["nginx as JSON", "uri", "/p/1"],
    ["a table of paths and queries", "path", "/p/1"]
  ])("for %s takes %s", async (source, key, second) => {
    expect((await read(textOf(source), key)).keys[1]).toBe(second)
  })
})

it.each([
  [
    "columns that change, and rows without a key",
    "before\n#Fields: time cs-uri-stem\n1 /a\n2 -\n3\n#Fields: cs-uri-query cs-uri-stem n\nq /b 1\n#Fields: time n\n4 5\n#close",
    ["/a", "/b?q"],
    4
  ],
  [
    "named fields that a spreadsheet saved",
    '#Version: 1.0,,\n#Fields: n cs-uri x,,\n1,"/a,b",x\n2,/c,',
    ["/a,b", "/c"],
    0
  ],
  ["named fields that are all in quotes", '"#Fields: cs-uri-stem cs-uri-query"\n"/a"\t"b"', ["/a?b"], 0],
  ["named fields with commas", "#Fields: date-time,key\n1,a b", ["a b"], 0],
  [
    "HAProxy's notices, bad requests and lines cut short",
    ["Proxy web started.", haproxy(1, '<BADREQ>"'), haproxy(2, 'GET /a"b HTTP/1.1"'), haproxy(3, "GET /cut")].join(
      "\n"
    ),
    ['/a"b', "/cut"],
    2
  ],
  [
    "reads and writes in MONITOR",
    [
      '[0 127.0.0.1:1] "GET" "a"',
      '[0 127.0.0.1:1] "SET" "a" "GET" "EX" "60"',
      '[0 [::1]:1] "mget" "a" "b \\"c\\""',
      '[0 lua] "hget" "h" "field"',
      '[3 unix:/run/redis.sock] "get" "a"',
      '[0 127.0.0.1:1] "ping"'
    ]
      .map((command) => `1772359200.000001 ${command}`)
      .join("\n"),
    ["a", "a", 'b \\"c\\"', "h", '3"a'],
    2
  ],
  ["a list of methods and paths", "GET /a\nHEAD /a", ["GET /a", "HEAD /a"], 0],
  ["a list of pairs", "path=/a page=1\npath=/a page=2", ["path=/a page=1", "path=/a page=2"], 0],
  [
    "a list of keys with times",
    "sales 2026-03-01 10:00:00\nsales:10:00:00",
    ["sales 2026-03-01 10:00:00", "sales:10:00:00"],
    0
  ],
  ["a table with a request in it", 'n, key, request\n1, a, "GET /x HTTP/1.1"', ["a"], 0]
])("the keys are found among %s", async (_, content, keys, skipped) => {
  expect(await read(content)).toMatchObject({ keys, skipped })
})

it.each([
  ["a program's log", "2026-03-01 10:00:00 INFO lookup user:1", /looks like a log.*"user:1".*by number with --key/],
  ["syslog", "Mar  1 10:00:00 host app[1]: lookup user:1", /looks like a log/],
  ["times and keys", "2026-03-01T10:00:00Z user:1", /looks like a log/],
  ["times and keys between bars", "2026-03-01T10:00:00Z|user:1", /looks like a log/],
  ["times in brackets", "[01/Mar/2026:10:00:00 +0000] user:1", /looks like a log/],
  ["seconds since 1970", "1772359200 user:1 512", /looks like a log/],
  ["logfmt with no evident key", "level=info sku=a", /"level", "sku" with --key/],
  ["named fields with no evident key", "#fields\tts\tquery\n1\ta", /"ts", "query" with --key/],
  ["an IIS log that has lost its names", REQUESTS.map(iis).join("\n"), /without its #Fields line/]
])("whole lines are not taken for keys in %s", async (_, content, expected) => {
  await expect(read(content)).rejects.toThrow(expected)
  expect((await read(content, "0")).keys).toEqual(content.split("\n"))
})
