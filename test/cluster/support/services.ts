// Vitest's global setup. It runs unbundled, so it names the built file.
export { startServices as default } from "../../../dist/ops/services/services.js";
