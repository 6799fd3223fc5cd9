import { defineConfig } from "vitest/config";

// Tests import the built code ("#page/url" is dist/page/url.js), as worker threads and users do.
export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/cluster/**", "test/console/**", "test/limits/**", "test/system/**", "test/released/**"],
    server: { deps: { external: [/\/dist\//] } },
    setupFiles: ["test/support/setup.ts"],
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
