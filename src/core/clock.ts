/** Milliseconds since the epoch. Injected, so that tests of time need no sleep. */
export type Clock = () => number;

export const systemClock: Clock = () => Date.now();
