import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

export default defineConfig({
  test: {
    ...base.test,
    // The second shows that today's lists, which are compared with each release's, are true of today's code.
    include: ["test/released/**/*.test.ts", "test/public-surface.test.ts"],
    exclude: [],
    globalSetup: ["test/released/support/build-releases.ts", "test/cluster/support/services.ts"],
    testTimeout: 240_000,
    hookTimeout: 480_000,
    expect: { poll: { timeout: 120_000, interval: 100 } },
  },
});
