import js from "@eslint/js";
import globals from "globals";

const markup = "Names and flow text must stay text: build elements with el().";

export default [
  { ignores: ["page/cytoscape/"] }, // a library, kept as released
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, cytoscape: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property, message: markup })),
      ],
    },
  },
];
