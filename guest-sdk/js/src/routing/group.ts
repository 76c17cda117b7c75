import { change, classFactory } from "../container/factories";
import { type Fitting, type Injectable, idOf, type Wired } from "../container/keys";
import { settle } from "../engine/loop";
import { describe } from "../handlers";
import * as host from "../host";
import { whenLinked } from "../host/link";
import { type Duration, options, text } from "../host/values";
import { bootModule } from "../modules";
import { install, type Layer } from "./builtin";
import { addMethods, optionsOf } from "./controller";
import type { AnyParams, Params } from "./patterns";
import { describeErrorHandler, type ErrorHandler, type Handler } from "./pipeline";
import { Route } from "./route";

/** How a new group differs from its parent. */
export interface GroupOptions {
  /** A literal path that is prepended to the routes and the prefix. */
  mount?: string;
  /** A pattern that each route must lie within. It is not prepended. */
  prefix?: string;
  /** Segments that may not follow the prefix. */
  exclude?: string[];
  /** The context of the routes, such as `api`. */
  context?: string;
}

/** How a worker runs its jobs. */
export interface JobOptions {
  /** How often a job is tried. The default is 5. */
  attempts?: number;
  /** The first pause between tries, which doubles. The default is a second. */
  backoff?: Duration;
  /** How long one try may take. The default is five minutes. */
  timeout?: Duration;
  /** How many jobs run at once. The default is 4. */
  concurrency?: number;
}

/** How a schedule runs. */
export interface ScheduleOptions {
  /** The zone of the expression, such as `Europe/Oslo`. The default is UTC. */
  timeZone?: string;
  /** How long one run may take. The default is five minutes. */
  timeout?: Duration;
}

type HandlerOf<Pattern extends string> = Handler<Params<NoInfer<Pattern>>>;

/** Routes that share middleware, an error handler or a place. The `App` is the outermost. */
export class Group {
  #id: number | null = null;

  get<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on("GET", pattern, handler);
  }

  post<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on("POST", pattern, handler);
  }

  put<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on("PUT", pattern, handler);
  }

  patch<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on("PATCH", pattern, handler);
  }

  delete<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on("DELETE", pattern, handler);
  }

  /** Adds a route for every method. */
  all<Pattern extends string>(pattern: Pattern, handler: HandlerOf<Pattern>): Route {
    return this.on([], pattern, handler);
  }

  /** Adds a route for one method or several. */
  on<Pattern extends string>(
    methods: string | string[],
    pattern: Pattern,
    handler: HandlerOf<Pattern>,
  ): Route {
    const [names, path] = [[methods].flat().map(text), text(pattern)];
    return new Route(handler, (it) => host.router.addRoute(this.#id, names, path, it));
  }

  /** Adds a console command, with a signature such as `posts add {title} {--draft}`. */
  command<Signature extends string>(
    signature: Signature,
    description: string,
    handler: Handler<AnyParams, NoInfer<Signature>>,
  ): Route {
    const [usage, about] = [text(signature), text(description)];
    return new Route(handler, (it) => host.console.addCommand(this.#id, usage, about, it));
  }

  /** Adds the worker for jobs of one name. A job's payload is the request's body. */
  job(name: string, handler: Handler, how?: JobOptions): Route {
    const encoded = options(how);
    return new Route(handler, (it) => host.queue.addWorker(this.#id, text(name), it, encoded));
  }

  /** Adds a schedule. The cron expression has five fields, or six with seconds first. */
  schedule(name: string, cron: string, handler: Handler, how?: ScheduleOptions): Route {
    const [title, when, encoded] = [text(name), text(cron), options(how)];
    return new Route(handler, (it) => host.cron.addSchedule(this.#id, title, when, it, encoded));
  }

  /** Adds a gRPC method by its full name, such as `shop.Catalog/Find`. */
  grpc(name: string, handler: Handler): Route {
    return new Route(handler, (it) => host.grpc.addMethod(this.#id, text(name), it));
  }

  /** Adds middleware. They run in the order added. */
  use(...layers: Layer[]): this {
    install(layers, () => (this.#id === null ? { tag: "app" } : { tag: "group", val: this.#id }));
    return this;
  }

  /** Answers the errors of these routes, and the 404s and 405s under the prefix. */
  onError(code: ErrorHandler): this {
    const handler = describeErrorHandler(code);
    whenLinked(() => host.router.setErrorHandler(this.#id, handler));
    return this;
  }

  /** A group whose routes have a path prepended, or one with these options. */
  group(how: string | GroupOptions): Group {
    return this.#addGroup(typeof how === "string" ? { mount: how } : how);
  }

  /**
   * Adds the decorated methods of a class, and returns their group. Unless the class is bound,
   * the container builds it anew for each unit of work.
   */
  controller<C extends Injectable>(type: C & Fitting<C>): Group {
    const [id, factory] = [idOf(type), classFactory(type)];
    change(() => host.container.has(id) || host.container.bind(id, factory, "scoped"));
    const group = this.#addGroup({ ...optionsOf(type), controller: id });
    addMethods(type, group);
    return group;
  }

  /**
   * Adds a module at `prefix`, with its own templates in `views/NAME/`. `boot` fills it at its
   * first use, or right after `onCreate` if it is `eager`.
   */
  module(
    name: string,
    prefix: string,
    boot: Wired<(module: Group) => unknown>,
    how?: { eager?: boolean },
  ): Group {
    const module = new Group();
    const handler = describe(boot, (code) => () => bootModule(() => settle(code(module))));
    const eager = Boolean(how?.eager);
    whenLinked(() => {
      module.#id = host.router.addModule(this.#id, text(name), text(prefix), eager, handler);
    });
    return module;
  }

  #addGroup(how: GroupOptions & { controller?: string }): Group {
    const group = new Group();
    const encoded = options(how);
    whenLinked(() => {
      group.#id = host.router.addGroup(this.#id, encoded);
    });
    return group;
  }
}
