// Fills in what a shared page cannot hold: this request's labels, this visitor's panel, and the stats.

const STATS_INTERVAL_MILLIS = 1000

const showLabel = (fragment, outcome) => {
  const label = document.querySelector(`[data-fragment="${fragment}"]`)
  label.dataset.outcome = outcome
  label.textContent = outcome
}

const showPanel = async () => {
  const response = await fetch("/panel")
  document.querySelector("#panel").innerHTML = await response.text()
  showLabel("panel", response.headers.get("server-timing").split("desc=")[1])
}

const statsRow = ([name, { hits, staleHits, misses, computes, size }]) => {
  const row = document.createElement("tr")
  for (const value of [name, hits, staleHits, misses, computes, size ?? "–"]) {
    row.insertCell().textContent = value.toLocaleString("en-US")
  }
  return row
}

const showStats = async () => {
  const status = document.querySelector("#status")
  try {
    const { store, caches } = await (await fetch("/stats")).json()
    status.textContent = `STORE=${store}, HttpCache ${caches.pages ? "on" : "off"}`
    document.querySelector("#stats tbody").replaceChildren(...Object.entries(caches).map(statsRow))
  } catch {
    status.textContent = "The shop is not answering."
  }
  setTimeout(showStats, STATS_INTERVAL_MILLIS)
}

const [navigation] = performance.getEntriesByType("navigation")
for (const { name, description } of navigation.serverTiming) showLabel(name, description)
showPanel().finally(showStats)
