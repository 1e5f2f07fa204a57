/** The shop's markup, as pure functions. */
import { type Html, html } from "./html.js"
import { type Product, productPath } from "./products.js"

export const MAX_NAME_LENGTH = 40

const price = (cents: number): string => `$${(cents / 100).toFixed(2)}`

/** Empty in the markup, which outlives the request that rendered it. The page's script fills it in. */
const label = (fragment: string): Html => html`<span class="label" data-fragment="${fragment}"></span>`

export const header = (productCount: number): Html => html`<header>
  <div>
    <h1><a href="/">Slow Coffee Supply</a></h1>
    <p>${productCount} things for brewing, from a database that takes its time</p>
  </div>
  ${label("header")}
</header>`

export const card = ({ id, name, blurb, cents }: Product): Html => html`<article class="card" id="${id}">
  <h2><a href="${productPath(id)}">${name}</a></h2>
  ${label(id)}
  <p>${blurb}</p>
  <strong class="price">${price(cents)}</strong>
  <form method="post" action="${productPath(id)}/price"><button>Raise price</button></form>
</article>`

export const panel = (visitor: string, pick: Product): Html => html`<h2>Hello, ${visitor || "stranger"}</h2>
${label("panel")}
<p>Picked for you: <a href="${productPath(pick.id)}">${pick.name}</a>, ${price(pick.cents)}</p>
<form method="post" action="/visitor">
  <input name="name" value="${visitor}" maxlength="${MAX_NAME_LENGTH}" placeholder="Your name" aria-label="Your name">
  <button>Save</button>
</form>`

/** The same for every visitor. It has only a place for the panel, which the browser asks for separately. */
export const page = (title: string, top: Html, cards: ReadonlyArray<Html>): Html => html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${title}</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/assets/shop.css">
  <script type="module" src="/assets/shop.js"></script>
</head>
<body>
${top}
<main>
${cards}
</main>
<aside>
  <section id="panel"></section>
  <section>
    <h2>This page</h2>
    ${label("page")}
    <p>Reload to see hits. Raise a price, and only what shows that product is rendered again.</p>
  </section>
</aside>
<section id="stats">
  <h2>Live stats</h2>
  <p id="status"></p>
  <table>
    <thead><tr><th>Cache</th><th>Hits</th><th>Stale</th><th>Misses</th><th>Renders</th><th>Entries</th></tr></thead>
    <tbody></tbody>
  </table>
</section>
</body>
</html>`
