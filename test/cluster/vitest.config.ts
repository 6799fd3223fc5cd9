import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// One file at a time, since some of them restart PostgreSQL.
export default defineConfig({
  test: {
    ...base.test,
    include: ["test/cluster/**/*.test.ts"],
    exclude: [],
    globalSetup: ["test/cluster/support/services.ts"],
    fileParallelism: false,
    testTimeout: 240_000,
    expect: { poll: { timeout: 120_000, interval: 50 } },
  },
});
