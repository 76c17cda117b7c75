/** Lanthorn apps in JavaScript and TypeScript. `docs/javascript.md` is the manual. */

/// <reference path="./globals.d.ts" />

export { App } from "./app";
export type { Callback, Provider } from "./boot";
export { Container, ObjectFactory } from "./container/container";
export type { Argument, Injectable, Injected, Key, Token, Wired } from "./container/keys";
export { argument, inject, tagged, token } from "./container/keys";
export type { FrontContainer, Overrides } from "./container/plan";
export { type GrpcCode, GrpcError, HostError, HttpError } from "./errors";
export { Events, type KernelEvents, type Listener, type ListenerOptions } from "./events";
export type { FinishInfo, HookName, Hooks, ShutdownInfo, StartInfo, Termination } from "./hooks";
export type { Duration } from "./host/values";
export type {
  Allowance,
  Delivery,
  ErrorKind,
  Lifetime,
  Mode,
  Page,
  Placeholder as Parameter,
  Section,
  Upload,
} from "./host/wit";
export { getUri, isUriPrefix, Kernel, terminate } from "./kernel";
export type { BuiltinMiddleware, Layer } from "./routing/builtin";
export { compression, cors, csrf, rateLimit, requestId, session } from "./routing/builtin";
export type { Context, CookieOptions, Variables } from "./routing/context";
export {
  Command,
  Controller,
  Delete,
  Get,
  Grpc,
  Inject,
  Job,
  On,
  OnError,
  Patch,
  Post,
  Put,
  type RouteOptions,
  Schedule,
} from "./routing/controller";
export type { Group, GroupOptions, JobOptions, ScheduleOptions } from "./routing/group";
export { type AppRequest, type Form, request } from "./routing/incoming";
export type { Input, Params } from "./routing/patterns";
export type { ErrorHandler, Handler, Middleware, Next } from "./routing/pipeline";
export type { Route } from "./routing/route";
export { type Stream, sleep } from "./routing/streams";
export { Http } from "./services/http";
export { Log } from "./services/log";
export { Router } from "./services/router";
export { type Rate, RateLimiter, Session } from "./services/session";
export { Config, Directories, type DirectoryName, Environment } from "./services/settings";
export { type Row, Sql, type SqlValue } from "./services/sql";
export { type Expiry, Files, KeyValue, Queue } from "./services/storage";
export { Views } from "./services/views";
export { type Schema, validate } from "./validate";
