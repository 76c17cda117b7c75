/** Middleware, events and behaviors. */

import {
  type App,
  compression,
  cors,
  csrf,
  Events,
  inject,
  type Middleware,
  RateLimiter,
  rateLimit,
  requestId,
  Session,
  session,
  terminate,
} from "lanthorn";
import { Visit, Word } from "./container";
import { note, wants } from "./notes";

export function layer(name: string): Middleware {
  return inject([Visit], async (c, next, visit) => {
    note("in", name, visit.serial);
    if (wants(`refuse-${name}`)) return c.text(`${name} refused`, 403);
    c.req.setHeader("x-layer", name);
    if (wants(`rewrite-${name}`)) c.req.setTarget("/pick/7");
    await next();
    note("out", name, c.res.status);
    c.header("x-layer", name);
    if (wants(`shout-${name}`)) c.res = new Response((await c.res.text()).toUpperCase(), c.res);
    return c.res;
  });
}

class Heard {
  readonly by: string[] = [];
}

function events(): string[][] {
  const object = new Events();
  const append = (name: string) => (event: Heard) => event.by.push(name);
  object.on(Heard, append("a"));
  object.on(Heard, append("b"), { priority: 10 });
  object.on(
    Heard,
    inject([Word], (event, word) => event.by.push(word)),
  );
  const stop = (event: Heard) => {
    event.by.push("stop");
    return false;
  };
  object.on(Heard, stop, { priority: -1 });
  object.on(Heard, append("never"), { priority: -2 });
  const first = object.trigger(new Heard());
  object.on(Heard, append("late"), { priority: 5 });
  return [first.by, object.trigger(new Heard()).by];
}

export function addLayers(app: App): void {
  app.use(requestId(), cors(), layer("app"));
  app.guard("/layers/(:base)", layer("guard"));
  app.guard("/layers/(:string)", layer("second"));
  app.guard("/pick/7", layer("pick"));
  app.guard("/own", layer("own"));
  const group = app.group("/layers").use(layer("group"));
  group.get("/route", (c) => c.req.header("x-layer")).use(layer("route"));

  app
    .get("/limited", () => "allowed")
    .use(
      layer("outer"),
      rateLimit({ limit: 2, per: "1h", key: "header:x-client" }),
      layer("inner"),
    );
  app.get(
    "/attempt",
    inject([RateLimiter], (_, limiter) => {
      if (!limiter.hit({ limit: 2, per: 3600 }).allowed) terminate(429, "enough");
      return "allowed";
    }),
  );
  app.on(["GET", "POST"], "/form", (c) => c.resolve(Session).csrfToken()).use(session(), csrf());
  app.get("/big", () => "x".repeat(4096)).use(compression());
  app.get("/events", events);
  app.get("/behavior/(:string)", (c) => {
    const object = new Events();
    const add = (a: number, b: number) => a + b;
    object.attach("add", add);
    object.attach("gone", add);
    object.detach("gone");
    return c.json(object.call(c.req.param(0), 2, 3));
  });
}
