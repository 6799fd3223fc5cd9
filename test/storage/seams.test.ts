import { describe } from "vitest";
import { LmdbCoordinator } from "#storage/coordinator/lmdb-coordinator";
import { DirectoryVolume } from "#storage/volume/directory-volume";
import { scratch } from "../support/scratch.js";
import { coordinatorContract, volumeContract } from "../support/seam-contracts.js";

describe("a directory volume", () => volumeContract(() => new DirectoryVolume(scratch())));
describe("the LMDB coordinator", () => coordinatorContract(() => new LmdbCoordinator(scratch())));
