import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// These tests need root and the system's tools: namespaces, mounts, nginx and curl.
export default defineConfig({
  test: { ...base.test, include: ["test/system/**/*.test.ts"], exclude: [] },
});
