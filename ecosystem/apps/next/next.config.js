export default {
  // Under `dist`, which the formatter, the linter and git leave alone.
  distDir: 'dist',
  experimental: { useCache: true, cpus: 1 },
};
