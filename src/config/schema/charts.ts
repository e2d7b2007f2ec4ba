export const chartSettings = {};
