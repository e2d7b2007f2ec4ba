export const pollSettings = {};
