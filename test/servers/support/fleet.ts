import { once } from "node:events"
import { forkOn, OWN_VERSION } from "./versions.js"

/** Starts a process with the described store. `call` sends it one of the commands in `member.ts`. */
export const startMember = async (description, env = {}, version = OWN_VERSION) => {
  const child = await forkOn(version, "test/servers/support/member.ts", description, {
    serialization: "advanced",
    env: { ...process.env, ...env }
  })
  const exited = once(child, "exit")
  const replies = new Map()
  const reply = (id) => new Promise((resolve, reject) => replies.set(id, { resolve, reject }))
  const computing = []
  child.on("message", (message) => {
    if ("computing" in message) computing.push(message.computing)
    else if (message.error) replies.get(message.id).reject(new Error(message.error))
    else replies.get(message.id).resolve(message.result)
  })
  await Promise.race([reply(0), exited.then(() => Promise.reject(new Error("the member did not start")))])
  return {
    /** The key of each compute that it has begun. */
    computing,
    call: (command, ...args) => {
      child.send({ id: replies.size, command, args })
      return reply(replies.size)
    },
    kill: () => child.kill("SIGKILL") && exited,
    /** Closes the store's Scope. Nothing else ends the process, so it gives its exit code only if nothing is left. */
    stop: async () => {
      if (child.connected) child.disconnect()
      return (await exited)[0]
    }
  }
}
