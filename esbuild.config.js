// Compiles the source into few files, since finding and linking some hundred modules takes Node
// longer than a small window does. Packages stay outside, and lazy imports stay lazy.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: ['cli/main.ts', 'functions/index.ts', 'functions/job.ts', 'functions/dev-server.ts'],
  outdir: 'dist',
  // As deep as the source's modules, which find the entry points by their own place.
  chunkNames: 'shared/chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node24',
  logLevel: 'warning',
});
