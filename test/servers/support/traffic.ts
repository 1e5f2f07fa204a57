/** Holds up this process's traffic with its servers, whichever client made the connection. */
import { Socket } from "node:net"
import { Effect } from "effect"

export const controlTraffic = (ports) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const { write } = Socket.prototype
      const subscribers = new Set()
      let trap
      let held
      Socket.prototype.write = function (...args) {
        if (!ports.includes(this.remotePort)) return write.apply(this, args)
        if (/\r\nsubscribe\r\n|LISTEN "/i.test(String(args[0]))) subscribers.add(this)
        // The `pg` package writes one statement in several pieces, which leave together.
        const isPiece = Buffer.isBuffer(args[0]) && this.writableCorked > 0 && this.writableLength > 0
        if (isPiece) return write.apply(this, args)
        if (trap?.skip === 0) {
          held = []
          trap.action().finally(() => {
            for (const send of held.splice(0)) send()
            held = undefined
          })
        }
        if (trap) trap.skip--
        if (!held) return write.apply(this, args)
        held.push(() => write.apply(this, args))
        return true
      }
      return {
        /** Lets `skip` writes pass, and sends nothing more until `action` has ended. */
        interpose(skip, action) {
          trap = { skip, action }
        },
        disarm() {
          trap = undefined
        },
        /** Makes tiers lag: the messages of other processes wait until `resume`. */
        pauseMessages: () => subscribers.forEach((socket) => void socket.pause()),
        resumeMessages: () => subscribers.forEach((socket) => void socket.resume()),
        restore() {
          Socket.prototype.write = write
        }
      }
    }),
    (traffic) => Effect.sync(traffic.restore)
  )
