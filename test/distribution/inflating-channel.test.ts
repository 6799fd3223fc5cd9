import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { InflatingChannel } from "#distribution/protocol/inflating-channel";
import { Block, encodeBlock } from "#page/block";
import { createCapture } from "#page/capture";

function pages(size) {
  const capture = createCapture({
    url: "http://a.test/",
    fetchedAt: 0,
    status: 200,
    headers: [],
    body: Buffer.alloc(size, "x"),
  });
  return { type: "pages", block: new Block(encodeBlock([capture])), indexes: [0], positions: [1] };
}

/** A channel of these events, in which an error is thrown in its turn. */
function channelOf(events) {
  const source = {
    asked: 0,
    async next() {
      const event = events[source.asked++];
      if (event instanceof Error) throw event;
      return event;
    },
  };
  return { source, channel: new InflatingChannel(source) };
}

test("the events before a failure are delivered, and nothing is read after it", async () => {
  const { source, channel } = channelOf([pages(1), pages(2), new Error("lost"), pages(3)]);
  expect((await channel.next()).bodies[0].length).toBe(1);
  await sleep(10);
  expect((await channel.next()).bodies[0].length).toBe(2);
  await expect(channel.next()).rejects.toThrow("lost");
  expect(source.asked).toBe(3);
});

test("the next snapshot is not opened until the reader asks for it", async () => {
  const { source, channel } = channelOf([pages(1), { type: "end" }, { type: "start" }, { type: "end" }]);
  await channel.next();
  expect((await channel.next()).type).toBe("end");
  await sleep(10);
  expect(source.asked).toBe(2);
  expect((await channel.next()).type).toBe("start");
});
