/**
 * What is done to a fleet's servers. Each of these starts them, and gives a store's description and one round's faults.
 * During each fault the members change their calm keys, so that an invalidation which it loses stays lost.
 */
import { setTimeout as sleep } from "node:timers/promises"
import { startProxy } from "../../test/servers/support/proxy.js"
import { now } from "./catalog.js"

export const startCuttable = async ({ start, describe, crashes }, { random, pick, tellAll }) => {
  const servers = await start()
  const proxies = await Promise.all(servers.nodes.map((node) => startProxy(node.port)))
  const during = async (begin, end) => {
    const lasts = sleep(300 + 1200 * random())
    await begin()
    await Promise.all([tellAll("changeCalmKeys"), lasts.then(end)])
    await tellAll("recover")
  }
  const onAnyNode = (fault) => () => {
    const at = Math.floor(random() * proxies.length)
    return fault(proxies[at], servers.nodes[at])
  }
  return {
    description: describe(proxies, servers.nodes),
    faults: [
      (proxy) => during(proxy.cut, () => [proxy.drop(), proxy.heal()]),
      (proxy) => during(() => proxy.cutSome(() => random() < 0.5), proxy.heal),
      (proxy, node) =>
        during(
          ...pick([
            [node.freeze, node.thaw],
            [proxy.cut, proxy.heal]
          ])
        ),
      ...(crashes ? [(_, node) => during(node.kill, node.start)] : [])
    ].map(onAnyNode),
    stop: () => Promise.all([...proxies.map((proxy) => proxy.stop()), servers.stop()])
  }
}

export const startFailingOver = async ({ startReplicated }, { random, tellAll, record }) => {
  const servers = await startReplicated()
  const failOver = async () => {
    const savedAt = now()
    await servers.save()
    await servers.holdBack()
    await Promise.all([tellAll("changeCalmKeys"), sleep(100 + 400 * random())])
    const began = now()
    await servers.failOver()
    record({ type: "failover", savedAt, began, at: now() })
    await tellAll("reconnect")
    await Promise.all([tellAll("recover"), servers.rejoin()])
  }
  return { description: servers.description, faults: [failOver, failOver], stop: servers.stop }
}
