import { expect } from "vitest";
import { Tokens } from "#distribution/server/access/tokens";
import { capture } from "../support/captures";
import { served } from "../support/served";
import { DAY, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";

const pageUrl = (number) => `http://a.test/${1e6 + number}`;
const INVALID = { code: "invalid_option" };

/** The group service of a repository with this many pages. */
async function groupsOver(count) {
  const { local } = await served(times(count, (i) => capture(pageUrl(i), "")));
  const service = local.groupService;
  return {
    local,
    claim: async (name, settings = {}) =>
      (await service.claim(name, { member: "m", stream: {}, claimAfterMs: DAY, ...settings })).batch,
    acknowledge: (name, { id }, failures = []) =>
      service.acknowledge(name, { member: "m", batch: id, failures }),
  };
}

limit("Consumer groups", {
  given: () => groupsOver(1),
  async under({ claim, local }) {
    for (let i = 0; i < 1000; i++) await claim(`g${i}`);
    expect(await local.groups()).toHaveLength(1000);
  },
  async over({ claim, local }) {
    const attempts = await Promise.all(times(100, (i) => claim(`more${i}`).catch(({ code }) => code)));
    expect(new Set(attempts)).toEqual(new Set(["too_many_groups"]));
    await local.deleteGroup("g0");
    const racing = await Promise.allSettled(times(50, (i) => claim(`more${i}`)));
    expect(racing.filter(({ status }) => status === "fulfilled")).toHaveLength(1);
  },
});

limit("Pages in a group's batch", {
  given: () => groupsOver(1500),
  under: async ({ claim }) => expect((await claim("g", { batchSize: 1000 })).pages).toBe(1000),
  over: ({ claim }) => expect(claim("h", { batchSize: 1e9 })).rejects.toMatchObject(INVALID),
});

limit("A group's `maxDeliveries` and `claimAfterMs`", {
  given: () => groupsOver(1),
  under: async ({ claim }) => expect((await claim("g", { maxDeliveries: 1000 })).claimAfterMs).toBe(DAY),
  async over({ claim }) {
    for (const settings of [{ maxDeliveries: 1e9 }, { claimAfterMs: 365 * DAY }])
      await expect(claim("h", settings)).rejects.toMatchObject(INVALID);
  },
});

limit("The name of a group, a member or a token", {
  given: () => groupsOver(1),
  async under({ claim, local }) {
    const name = "n".repeat(100);
    await claim(name, { member: name });
    await new Tokens(local.store.coordinator).create(name);
    expect(await local.groups()).toMatchObject([{ name, members: [{ name }] }]);
  },
  async over({ claim, local }) {
    const name = "n".repeat(MiB);
    await expect(claim(name)).rejects.toMatchObject(INVALID);
    await expect(claim("g", { member: name })).rejects.toMatchObject(INVALID);
    await expect(new Tokens(local.store.coordinator).create(name)).rejects.toMatchObject(INVALID);
  },
});

const claimAs = ({ claim }, count, prefix) =>
  Promise.all(times(count, (i) => claim("g", { member: prefix + i, batchSize: 1 })));

limit("A group's pending batches", {
  given: () => groupsOver(5000),
  under: async (groups) => expect(await claimAs(groups, 1000, "a")).not.toContain(null),
  async over(groups) {
    expect(new Set(await claimAs(groups, 100, "b"))).toEqual(new Set([null]));
    await groups.acknowledge("g", { id: 1 });
    expect((await claimAs(groups, 10, "c")).filter(Boolean)).toHaveLength(1);
  },
});

async function membersAfter(groups, count) {
  for (let i = 0; i < count; i++) {
    const member = `m${i}`;
    const { id } = await groups.claim("g", { member, batchSize: 1 });
    await groups.local.groupService.acknowledge("g", { member, batch: id });
  }
  return (await groups.local.inspectGroup("g")).members.map(({ name }) => name);
}

limit("Members that a group lists", {
  given: () => groupsOver(1000),
  under: async (groups) => expect(await membersAfter(groups, 256)).toHaveLength(256),
  over: async (groups) => expect(await membersAfter(groups, 700)).toEqual(times(256, (i) => `m${699 - i}`)),
});

/** Fails every page of the next `batches`, and gives the group's report. */
async function failBatches({ local }, batches, error = "poison") {
  let left = batches;
  for await (const batch of local.group("g", { batchSize: 1000, maxDeliveries: 1 })) {
    for await (const page of batch) batch.fail(page, new Error(error));
    await batch.ack();
    if (--left === 0) break;
  }
  const { dead, deadLetters } = await local.inspectGroup("g");
  return { dead, listed: deadLetters.length, error: deadLetters.at(-1).error };
}

limit("A group's dead letters", {
  given: () => groupsOver(30_000),
  under: async (groups) =>
    expect(await failBatches(groups, 10)).toMatchObject({ dead: 10_000, listed: 10_000 }),
  over: async (groups) =>
    expect(await failBatches(groups, 20)).toMatchObject({ dead: 30_000, listed: 10_000 }),
});

const keptOf = async (error) => (await failBatches(await groupsOver(1), 1, error)).error;

limit("The error in a dead letter", {
  under: async () => expect(await keptOf("e".repeat(500))).toHaveLength(500),
  over: async () => expect(await keptOf("e".repeat(16 * MiB))).toHaveLength(500),
});
