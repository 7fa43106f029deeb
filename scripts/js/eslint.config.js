import js from "@eslint/js";

const readonly = (names) => Object.fromEntries(names.map((name) => [name, "readonly"]));

export default [
  js.configs.recommended,
  { languageOptions: { globals: readonly(["TextEncoder"]) } },
  { files: ["**/*.cjs"], languageOptions: { globals: readonly(["__dirname", "console", "process"]) } },
];
