import type { Job } from '../lake/connector.js';

/** One job of several, which start and drain in this order. */
export function inTurn(...jobs: readonly Job[]): Job {
  return {
    start: async (host) => {
      for (const job of jobs) await job.start(host);
    },
    drain: async () => {
      for (const job of jobs) await job.drain();
    },
    close: async () => void (await Promise.allSettled(jobs.map((job) => job.close()))),
  };
}
