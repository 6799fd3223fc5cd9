export { proxyChooser } from "../../runtime/proxy.js";
