// The interfaces of wit/. `./dev schemas` writes this file from wit/.

declare module "tenon:plugin/diagnostics@1.0.0" {
  export function log(level: string, message: string): void;
  export function warn(diagnostic: string): number;
}

declare module "tenon:plugin/effects@1.0.0" {
  export function print(data: Uint8Array): void;
  export function report(text: Uint8Array): void;
  export function progress(done: number, total: number): void;
  export function command(): number;
  export function now(): number;
  export function load(key: string): number;
  export function save(key: string, value: string): number;
  export function claim(key: string): number;
  export function release(key: string): number;
  export function write(request: string): number;
  export function runAttached(process: string): number;
}

declare module "tenon:plugin/files@1.0.0" {
  export function read(path: string): number;
  export function readText(path: string): number;
  export function kinds(paths: Array<string>): number;
  export function entries(directory: string): number;
  export function glob(directory: string, patterns: Array<string>): number;
  export function fingerprints(paths: Array<string>): number;
  export function snapshot(paths: Array<string>): number;
}

declare module "tenon:plugin/options@1.0.0" {
  export function get(scope: string, names: Array<string>): number;
  export function environment(names: Array<string>): number;
}

declare module "tenon:plugin/processes@1.0.0" {
  export function run(process: string): number;
}

declare module "tenon:plugin/rules@1.0.0" {
  export function call(rule: string, input: string): number;
  export function callIn(environment: string, rule: string, input: string): number;
  export function lookup(rule: string, input: string, keys: Array<string>): number;
  export function implementations(hook: string): number;
}

declare module "tenon:plugin/system@1.0.0" {
  export function platform(): number;
  export function granted(capabilities: Array<string>): number;
  export function buildRoot(): number;
  export function find(patterns: Array<string>): number;
  export function readText(path: string): number;
}

declare module "tenon:plugin/targets@1.0.0" {
  export function select(request: string): number;
  export function get(addresses: Array<string>): number;
  export function sort(addresses: Array<string>): number;
  export function directories(): number;
  export function declaredIn(directory: string): number;
  export function resolve(references: Array<string>, relativeTo: string): number;
  export function owners(paths: Array<string>): number;
  export function dependencies(addresses: Array<string>, traversal: string): number;
  export function edges(addresses: Array<string>, traversal: string): number;
  export function closure(addresses: Array<string>, traversal: string): number;
  export function dependents(addresses: Array<string>, request: string): number;
  export function locate(target: string, field: string | null): number;
  export function directives(directory: string): number;
  export function targetTypes(): number;
}

declare module "tenon:plugin/tasks@1.0.0" {
  export function wait(): [number, { tag: "value" | "failure"; val: string } | { tag: "bytes"; val: Uint8Array }][];
  export function cancel(task: number): void;
}

declare module "tenon:plugin/trees@1.0.0" {
  export function putBlob(content: Uint8Array): number;
  export function readBlob(blob: string): number;
  export function build(entries: string): number;
  export function leaves(tree: string): number;
  export function entry(tree: string, path: string): number;
  export function download(request: string): number;
  export function unpack(blob: string, name: string): number;
  export function zip(tree: string): number;
}
