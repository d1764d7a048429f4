// The directions of imports within each app and library. ESLint checks those between them.
// `npm run lint:imports` checks imports of values everywhere, and then imports of types too in the API.

/** The API's modules. Each may import only from those before it. */
const MODULES = [
  "platform",
  "accounts",
  "machines",
  "cache",
  "builds",
  "projects",
  "integrations",
  "hydra",
  "monitoring",
];
const API = "^apps/api/src";
const anyOf = (modules) => `${API}/(${modules.join("|")})/`;

const rule = (name, comment, rest) => ({ name, comment, severity: "error", ...rest });

export default {
  forbidden: [
    ...MODULES.slice(0, -1).map((module, index) =>
      rule(
        "module-direction",
        "A module may import only from those before it in MODULES, so that none form a circle.",
        {
          from: { path: anyOf([module]) },
          to: { path: [anyOf(MODULES.slice(index + 1)), `${API}/[^/]+$`] },
        },
      ),
    ),
    rule("module-entry", "Import another module through its index.ts, and export what you need there.", {
      from: { path: `${API}/([^/]+)` },
      to: { path: `${API}/[^/]+/`, pathNot: [`${API}/$1/`, `${API}/[^/]+/index\\.ts$`] },
    }),
    rule("unknown-module", "Add the module to MODULES, at the place that its imports allow.", {
      from: { path: `${API}/[^/]+/`, pathNot: anyOf(MODULES) },
      to: {},
    }),
    rule(
      "file-circle",
      "These files need one another's values. Move what they share into one of them, or into a third.",
      {
        from: {},
        to: { circular: true },
      },
    ),
    rule(
      "folder-circle",
      "These folders need one another's values. Move what they share into one of them, or into a third.",
      {
        scope: "folder",
        from: { path: "^(apps|libs)/[^/]+/src/[^/]+$" },
        to: { circular: true },
      },
    ),
  ],
  options: {
    includeOnly: "^(apps|libs)/[^/]+/src/",
    exclude: "\\.(test|fixture|mixed)\\.tsx?$",
    enhancedResolveOptions: { exportsFields: ["exports"] },
  },
};
