/** `npm run server`, and then `curl -i http://127.0.0.1:3000/products` twice. `PORT` sets the port. */
import { createServer } from "node:http"
import { NodeHttpServer, NodeRuntime } from "@effect/platform-node"
import { Config, Layer } from "effect"
import { HttpRouter } from "effect/http"
import { App } from "./app.js"

const Server = NodeHttpServer.layerConfig(createServer, {
  host: Config.succeed("127.0.0.1"),
  port: Config.withDefault(Config.Port("PORT"), 3000)
})

HttpRouter.serve(App).pipe(Layer.provide(Server), Layer.launch, NodeRuntime.runMain)
