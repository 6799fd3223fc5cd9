// The entry point of a build's worker thread.
import { serveOwner } from "../../runtime/threads.js";
import { BuildWorker } from "./worker.js";

serveOwner(new BuildWorker());
