// The entry of the bundle that runs `webbase get`. What it imports here goes into the bundle's first file.
import "../../distribution/local/lookup.js";
import "../../storage/store.js";
import "./actions/get.js";
import { defineReadingCommands } from "./commands/reading.js";
import { runWebbase } from "./webbase.js";

void runWebbase(defineReadingCommands);
