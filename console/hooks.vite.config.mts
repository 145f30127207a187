import { defineConfig } from 'vite';

/**
 * The ES module build of `meshgate/react`. TanStack Query has one React context in its CommonJS build and
 * another in its ES one, so the hooks find the app's QueryClient only when both load it in the same way.
 */
export default defineConfig({
  logLevel: 'warn',
  plugins: [
    {
      name: 'module-types',
      generateBundle() {
        this.emitFile({ type: 'asset', fileName: 'index.d.mts', source: "export * from './index.js';\n" });
      },
    },
  ],
  build: {
    outDir: 'dist/lib/react',
    emptyOutDir: false,
    minify: false,
    lib: { entry: 'lib/react/index.ts', formats: ['es'], fileName: () => 'index.mjs' },
    rolldownOptions: {
      external: ['react', '@tanstack/react-query'],
      checks: { moduleLevelDirective: false },
    },
  },
});
