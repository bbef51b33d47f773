// An application that adds jobs and runs them without a pause, and knows nothing of the module:
// node steady.js primary|cluster PORT...
// A line on its input holds it, with no job running, and the next one has it connect again and go on.
// At the end of its input it runs what is left, and prints how many jobs it has added.
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";
import Redis from "ioredis";

const [kind, ...ports] = process.argv.slice(2);
const addresses = ports.map((port) => ({ host: "127.0.0.1", port: Number(port) }));
const names = ["{a}", "{b}"];
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
let added = 0;

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function connect() {
  if (kind === "cluster") return new Redis.Cluster(addresses);
  for (const address of addresses) {
    const connection = new Redis({ ...address, maxRetriesPerRequest: null });
    if ((await connection.role())[0] === "master") return connection;
    connection.disconnect();
  }
}

async function work() {
  const connection = await connect();
  const queues = names.map((name) => new Queue(name, { connection }).on("error", fail));
  const run = (job) => connection.rpush("{a}ran", job.data);
  const workers = names.map((name) => new Worker(name, run, { connection }).on("error", fail));
  let input;
  lines.next().then((line) => (input = line));
  while (!input) {
    const options = added % 3 ? { delay: added % 100 } : { priority: 1 + (added % 5) };
    await queues[added % 2].add("job", added, options);
    added += 1;
    await sleep(10);
  }
  while (input.done && (await connection.llen("{a}ran")) < added) await sleep(10);
  await Promise.all([...workers, ...queues].map((each) => each.close()));
  await connection.quit();
  return input.done;
}

while (!(await work())) {
  console.log("held");
  await lines.next();
}
console.log(added);
