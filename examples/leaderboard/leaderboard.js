// A leaderboard with node-redis. Usage: npm install && node leaderboard.js [PORT]
import { createClient } from "redis";

const BOARD = "example:leaderboard";
const socket = { host: "127.0.0.1", port: Number(process.argv[2] ?? 6379) };
const client = await createClient({ socket }).connect();

/** @type {(...words: (string | number)[]) => Promise<any>} */
const send = (...words) => client.sendCommand(words.map(String));

await client.del(BOARD);
for (const [player, points] of [["red", 120], ["green", 340], ["blue", 200], ["red", 90], ["red", 260]]) {
  // GT keeps each player's best game.
  await send("CT.ADD", BOARD, "GT", points, player);
}

const top = await send("CT.RANGE", BOARD, 0, 1, "REV", "WITHSCORES");
console.log(`Top two: ${top.join(" ")}`);
const [rank, points] = await send("CT.REVRANK", BOARD, "blue", "WITHSCORE");
console.log(`blue is number ${rank + 1} with ${points}`);
await client.quit();
