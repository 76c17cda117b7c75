/** What is particular to JavaScript. `tests/tests/e2e/javascript.rs` drives it. */

import {
  App,
  Controller,
  Events,
  Get,
  inject,
  KeyValue,
  type Middleware,
  OnError,
  Sql,
  sleep,
} from "lanthorn";
import { parse } from "./failing";
import { runCases } from "./standards";

const app = new App();

app.get("/standards", runCases);

app.get("/together", (c) =>
  Promise.all(c.req.queries("url").map(async (url) => (await fetch(url)).text())),
);
app.post("/proxy", (c) => fetch(c.req.query("url") ?? "", c.req.raw));
app.get("/impatient", (c) =>
  fetch(c.req.query("url") ?? "", { signal: AbortSignal.timeout(20) }).catch((error) => error.name),
);

app.get("/throws", () => parse("{"));
app.get("/stalls", () => new Promise(() => {}));
app.get("/unhandled", () => {
  Promise.reject(new Error("nobody listens"));
  return "answered";
});

let ticks = 0;
app.get("/leaves-a-timer", () => void setInterval(() => ticks++, 1));
app.get("/ticks", () => sleep(20).then(() => ticks));

app.get(
  "/odd-values",
  inject([KeyValue], (c, store) => {
    store.set("\ud800", "\ud800");
    store.set(7 as never, "seven");
    c.header("x-number", 7 as never);
    return `\ud800 ${store.getText("\ud800")} ${store.getText("7")}`;
  }),
);
app.get("/odd-status", (c) => c.text("", 65_736));

app.get(
  "/expiry",
  inject([KeyValue], async (c, store) => {
    store.set("brief", "kept", { ttl: c.req.query("text") ? ("1h" as never) : 60 });
    await sleep(100);
    return store.getText("brief");
  }),
);

@Controller({ prefix: "/tally/(:base)" })
class Tally {
  calls = 0;

  @Get("/tally")
  fail(): never {
    throw new Error(`after ${++this.calls}`);
  }

  @OnError()
  answer(): string {
    return `${++this.calls} calls`;
  }
}
app.controller(Tally);

const CONSTANT = new Response("constant");
const marking: Middleware = async (c, next) => {
  await next();
  c.header("x-mark", c.req.query("mark"), { append: true });
};
app.get("/constant", () => CONSTANT).use(marking);

let tries = 0;
const retrying: Middleware = async (c, next) => {
  await next();
  const first = c.res;
  await next();
  return `${first.status} ${(await first.text()).length > 0}, then ${await c.res.text()}`;
};
app.get("/retried", (c) => (++tries % 2 === 1 ? c.notFound() : "found")).use(retrying);

let disposed = 0;

class Lease {
  [Symbol.dispose]() {
    disposed++;
  }
}

app.scoped(Lease);
app.get(
  "/disposed",
  inject([Lease], () => disposed),
);

class Order extends Events {
  readonly heard: unknown[] = [];
}

let churned = 0;
app
  .post(
    "/churn/{id:int}",
    inject([Sql, Lease], async (c, sql) => {
      const order = new Order();
      order.on("placed", (event) => order.heard.push(event));
      order.trigger("placed", [c.req.param("id"), c.req.header(), await c.req.bytes()]);
      sql.query("SELECT ?, ?, ?", ["text", 1, new Uint8Array(64)]);
      app.finalizer(() => order.heard.pop());
      c.setCookie("order", crypto.randomUUID());
      c.set("order", order);
      return `${++churned}`;
    }),
  )
  .use(marking);

export default app;
