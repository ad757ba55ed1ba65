// Core's folders from the bottom up. Those in one list stand side by side.
const LAYERS = [
  ['base'],
  ['fields'],
  ['config'],
  ['context'],
  ['binding', 'required'],
  ['wire'],
  ['server', 'client', 'testing'],
];
const CORE = '^packages/core/src/';

const onlyDownwards = LAYERS.flatMap((folders, height) =>
  folders.map((folder) => ({
    name: `core-${folder}-imports-only-downwards`,
    severity: 'error',
    from: { path: `${CORE}${folder}/` },
    to: {
      path: CORE,
      pathNot: `${CORE}(${[folder, ...LAYERS.slice(0, height).flat()].join('|')})/`,
    },
  })),
);

export default {
  forbidden: [
    { name: 'no-import-circle', severity: 'error', from: {}, to: { circular: true } },
    ...onlyDownwards,
    {
      name: 'core-folder-has-no-layer',
      severity: 'error',
      from: { path: CORE },
      to: { path: `${CORE}(?!(${LAYERS.flat().join('|')})/)[^/]+/` },
    },
  ],
  options: {
    includeOnly: '^(packages|apps)/[^/]+/src/',
    // Counts imports of types too.
    tsPreCompilationDeps: true,
  },
};
