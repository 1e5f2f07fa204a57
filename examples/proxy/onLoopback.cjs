// Preloaded into the suite's origin server, which would otherwise listen on every interface.
const { Server } = require("node:net")

const { listen } = Server.prototype
Server.prototype.listen = function () {
  return listen.call(this, { host: "127.0.0.1", port: 0 })
}
