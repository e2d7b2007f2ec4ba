export const forecastSettings = {};
