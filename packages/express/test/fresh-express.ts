import { createRequire } from 'node:module';

/** Another copy of Express, with classes of its own that no adapter has seen. */
export function freshExpress() {
  const require = createRequire(import.meta.url);
  const paths = () =>
    Object.keys(require.cache).filter((path) =>
      /node_modules[\\/](express|router)[\\/]/.test(path),
    );
  const loaded = Object.fromEntries(paths().map((path) => [path, require.cache[path]]));
  for (const path of paths()) delete require.cache[path];
  const express = require('express');
  for (const path of paths()) delete require.cache[path];
  Object.assign(require.cache, loaded);
  return express;
}
