// The interfaces of wit/, whose comments say what each function takes and replies with.

type Starts<Arguments extends unknown[]> = (...args: Arguments) => number;

declare module "tenon:plugin/tasks@1.0.0" {
  type Reply = { tag: "value" | "failure"; val: string } | { tag: "bytes"; val: Uint8Array };
  export function wait(): [number, Reply][];
}
declare module "tenon:plugin/rules@1.0.0" {
  export const call: Starts<[rule: string, input: string]>;
}
declare module "tenon:plugin/options@1.0.0" {
  export const get: Starts<[scope: string, names: string[]]>;
}
declare module "tenon:plugin/files@1.0.0" {
  export const readText: Starts<[path: string]>;
  export const glob: Starts<[directory: string, patterns: string[]]>;
  export const snapshot: Starts<[paths: string[]]>;
}
declare module "tenon:plugin/trees@1.0.0" {
  export const readBlob: Starts<[blob: string]>;
}
declare module "tenon:plugin/targets@1.0.0" {
  export const select: Starts<[request: string]>;
  export const get: Starts<[addresses: string[]]>;
  export const owners: Starts<[paths: string[]]>;
  export const dependencies: Starts<[addresses: string[], traversal: string]>;
  export const closure: Starts<[addresses: string[], traversal: string]>;
}
declare module "tenon:plugin/processes@1.0.0" {
  export const run: Starts<[process: string]>;
}
declare module "tenon:plugin/diagnostics@1.0.0" {
  export const warn: Starts<[diagnostic: string]>;
  export function log(level: string, message: string): void;
}
declare module "tenon:plugin/effects@1.0.0" {
  export function print(data: Uint8Array): void;
  export function report(text: Uint8Array): void;
}
