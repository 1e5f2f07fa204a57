import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { LineDecoder } from "../../src/internal/command/log/LineDecoder.js"
import { logOf, read, readFile, SAVED_AS, scratchDirectory, utf16le } from "./support.js"

const request = (target, method = "GET") =>
  `10.0.0.1 - - [10/Oct/2026:13:55:36 +0000] "${method} ${target} HTTP/1.1" 200 5`

describe("lines", () => {
  const decode = (bytes, chunkSize) => {
    const decoder = new LineDecoder()
    const lines = []
    for (let at = 0; at < bytes.length; at += chunkSize) lines.push(...decoder.push(bytes.subarray(at, at + chunkSize)))
    return [...lines, ...decoder.end()]
  }
  // The last two hold the bytes of a line break and of a no-break space, in UTF-16 and in UTF-8.
  const lines = Array.from({ length: 60 }, (_, n) => [`/p/${n}`, "two words", "🫖", "\u0a0d", "voilà"]).flat()

  it.each(Object.entries(SAVED_AS))("are the same in %s, wherever the chunks end", (_, save) => {
    for (const chunkSize of [1, 7, 100_000]) expect(decode(save(lines.join("\n")), chunkSize)).toEqual(lines)
  })

  it("stay distinct when they are not valid text", async () => {
    const text = ["caf\xe9", "caf\xe8", "caf\xc3\xa9", "caf\xe9\xa0", "caf\xef\xbf\xbd", " caf\xe9\t"].join("\n")
    const { keys } = await read(Buffer.from(text, "latin1"))
    expect([new Set(keys).size, keys[5]]).toEqual([5, keys[0]])
    expect(new Set((await read(utf16le("\ufeff\ud800\n\ud801\n\ufffd"))).keys).size).toBe(3)
  })
})

describe("every format", () => {
  // Longer than the sample by which a format is told, and than a chunk.
  const keys = Array.from({ length: 3000 }, (_, n) => `/thé/${n % 70}?size=${n % 3},large`)
  const FORMATS = {
    "a list of keys": keys,
    "an access log": keys.map((key) => `${request(key)} "-" "Agent (a, b; c)"`),
    CSV: ["time,URL,note", ...keys.map((key, n) => `${n},"${key}","a ""quoted""\nnote"`)],
    "CSV with semicolons": ["time;url", ...keys.map((key, n) => `${n},5;${key}`)],
    TSV: ["time\tnote\tkey", ...keys.map((key, n) => `${n}\t\t${key}`)],
    "JSON Lines": keys.map((url, time) => JSON.stringify({ time, req: { url } }))
  }

  it.each(Object.entries(FORMATS))("%s gives the same keys however it was saved", async (name, lines) => {
    for (const save of [...Object.values(SAVED_AS), gzipSync]) {
      const found = await read(save(lines.join("\n")))
      expect(found.keys.join("\n")).toBe(keys.join("\n"))
      expect(found.said).toMatch(new RegExp(`as ${name}\\. .*\nSkipped 0 lines`))
    }
  })
})

describe("the key", () => {
  it.each([
    ["a title above the header", "Requests by URL\nExported,2026\ntime,url,status\n1,a,200\n2,b,200", ["a", "b"], 2],
    ["empty rows and a footer", "url,n\na,1\n,\nb,2\nc,3\nTotal of 3", ["a", "b", "c"], 1],
    ["joined files", "\ufefft,key\n1,a\n\ufefft,key\n2,b", ["a", "b"], 0],
    ["rows without a key, or with shifted columns", "t,key\n1,a\n2,\n3,b,c\n4,d\n5,e", ["a", "d", "e"], 2],
    ["spaces around cells", 't , Cache Key\n1 , a\n2, "b"', ["a", "b"], 0],
    ["one column", 'key\n"a"\nb,c\na', ["a", "b,c", "a"], 0],
    ["a key column beside a url", "url,key\n/x,a\n/x,b", ["a", "b"], 0],
    ["a list in which a key is called key", "key\na\nkey", ["key", "a", "key"], 0],
    ["a list with delimiters in its keys", "f(1,2)\nf(1,3)\n/s?q=a,b", ["f(1,2)", "f(1,3)", "/s?q=a,b"], 0],
    ["a list with bars", "user|1\nuser|2", ["user|1", "user|2"], 0],
    ["a list of JSON arrays", '["a",1]\n["a",2]', ['["a",1]', '["a",2]'], 0],
    ["other methods and hosts", `h:80 ${request("/a", "HEAD")}\n${request('/b\\"c')}`, ["/a", '/b\\"c'], 0],
    ["lines that are no requests", `${request("/a")}\n::1 - - [1/Oct/2026:1:1:1 +0000] "-" 408 0\nnoise`, ["/a"], 2],
    ["broken JSON and missing fields", '{"key":"a"}\n{"key":\n{"n":1}\n{"key":0,"n":NaN}', ["a", "0"], 2],
    ["64-bit ids", '{"key":9007199254740992}\n{"key":9007199254740993}', ["9007199254740992", "9007199254740993"], 0],
    ["objects as keys", '{"key":{"b":1,"a":2}}\n{"key":{"a":2,"b":1}}', ['{"a":2,"b":1}', '{"a":2,"b":1}'], 0]
  ])("is found among %s", async (_, content, keys, skipped) => {
    expect(await read(content)).toMatchObject({ keys, skipped })
  })

  it.each([
    ["a column in any letter case", "Time,SKU,url\n1,a,/x", "sku", ["a"]],
    ["a column in Latin-1", Buffer.from("t;Clé\n1;a", "latin1"), "clé", ["a"]],
    ["a column by number", "time,sku\n1,a\n2,b", "2", ["a", "b"]],
    ["a column by number, with no header", "1,a\n2,b\n3,2", "2", ["a", "b", "2"]],
    ["a dotted path", '{"url":"/x","User":{"ids":[7]}}', "user.ids.0", ["7"]],
    ["a field with a dot in its name", '{"http.target":"a","n":1}', "http.target", ["a"]],
    ["the path of an access log", request("/a?b=1"), "path", ["/a"]],
    ["the whole line", "a,1\nb,2", "0", ["a,1", "b,2"]]
  ])("may be named as %s", async (_, content, key, keys) => {
    expect((await read(content, key)).keys).toEqual(keys)
  })

  it.each([
    ["a table", "Report\ntime,user,sku\n1,ann,a\n2,bob,b", undefined, /"time", "user", "sku" with --key/],
    ["a table with a value named like one", "n,kind\n1,url\n2,key", undefined, /"n", "kind" with --key/],
    ["a table of words", "who,kind\nann,url\nbob,url\ncy,img", undefined, /"who", "kind" with --key/],
    ["a table with no header", "1,a\n2,b", undefined, /first row is "1", "a".*--key/],
    ["a table without that column", "time,url\n1,a", "sku", /no column "sku".*"time", "url"/],
    ["JSON Lines", '{"at":1,"item":{"sku":"a"}}', undefined, /"at", "item.sku" with --key/],
    ["JSON Lines without that field", '{"at":1}', "constructor", /no field "constructor"/],
    ["an access log", request("/a"), "sku", /no column "sku".*"url", "path", "client"/],
    ["a list", "a\nb", "sku", /list of keys, so leave out --key/]
  ])("is not guessed in %s", async (_, content, key, expected) => {
    await expect(read(content, key)).rejects.toThrow(expected)
  })
})

it.each([
  ["missing", () => join(scratchDirectory(), "none"), /none" does not exist$/],
  ["a directory", scratchDirectory, /is a directory/],
  ["empty", () => logOf(""), /holds no keys$/],
  ["blank", () => logOf("\ufeff \r\n\n"), /holds no keys$/],
  ["only a header", () => logOf("time,url\n"), /holds no keys$/],
  ["binary", () => logOf(Buffer.from(Array.from({ length: 3000 }, (_, n) => n * 37))), /is binary/],
  ["all zeros", () => logOf(gzipSync(Buffer.alloc(5000))), /is binary/],
  ["a cut gzip file", () => logOf(gzipSync("a\nb\n").subarray(0, 14)), /cut short/],
  ["cut in a character", () => logOf(utf16le("\ufeffab").subarray(0, 5)), /middle of a UTF-16 character/],
  ["one endless line", () => logOf("a".repeat(2_000_000)), /one request a line/],
  ["one JSON document", () => logOf(JSON.stringify([{ key: "a" }], null, 2)), /not JSON Lines/],
  ["a table with an open quote", () => logOf('t,key\n1,a\n2,"b\n3,c\n'), /never closed/],
  ["a long table with an open quote", () => logOf(`t,key\n1,a\n2,"b\n${"3,c\n".repeat(400_000)}`), /never closed/]
])("a log that is %s is an error of one line", async (_, path, expected) => {
  const { message } = await readFile(path()).catch((error) => error)
  expect(message).toMatch(expected)
  expect(message).not.toContain("\n")
})

it("a log's text cannot write to the terminal", async () => {
  const { said } = await read(`${request("/a")}\n\x1b[2J\u009b`)
  expect(said).toContain(String.raw`such as "\u001b[2J\u009b"`)
})
