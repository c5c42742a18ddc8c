import typescript from "typescript-eslint";

export default [
  { ignores: ["eslint.config.js"] },
  ...typescript.configs.recommendedTypeChecked,
  { languageOptions: { parserOptions: { projectService: true } } },
];
