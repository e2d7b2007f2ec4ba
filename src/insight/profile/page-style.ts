import type { Markup } from './markup.js';

export const PAGE_STYLE: Markup = {
  markup: `<style>
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1c2128; --soft: #626c78; --line: #e1e4e9;
  --accent: 45 118 214; --against: 217 98 43 }
@media (prefers-color-scheme: dark) {
  :root { --page: #11151b; --card: #1a2029; --text: #e4e8ee; --soft: #96a1af; --line: #2b333f; --accent: 82 150 240 }
}
* { box-sizing: border-box }
body { margin: 0 auto; padding: 32px 20px; max-width: 1240px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums }
h1 { margin: 0; font-size: 26px; overflow-wrap: anywhere }
h2 { margin: 32px 0 12px; font-size: 17px }
h3 { display: flex; justify-content: space-between; gap: 12px; margin: 0 0 10px; font-size: 15px; overflow-wrap: anywhere }
p, dt, small, th, figcaption { color: var(--soft); font-weight: 400 }
p { margin: 4px 0 }
.cards { display: grid; gap: 14px; grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)) }
.card { min-width: 0; padding: 16px; background: var(--card); border: 1px solid var(--line); border-radius: 10px;
  break-inside: avoid }
dl { display: grid; grid-template-columns: 1fr 1fr; gap: 8px 12px; margin: 0 0 14px }
dl.number { grid-template-columns: repeat(3, 1fr) }
dl.number dd { white-space: normal; overflow-wrap: anywhere }
dl div { min-width: 0 }
dt { font-size: 12px }
dd, .top span:first-child { margin: 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
figure { margin: 0 0 12px }
figcaption { display: flex; justify-content: space-between; font-size: 12px }
.bars { display: flex; align-items: end; gap: 2px; height: 96px; border-bottom: 1px solid var(--line) }
.bars div { flex: 1; background: rgb(var(--accent)); border-radius: 2px 2px 0 0 }
.top { display: flex; align-items: baseline; justify-content: space-between; gap: 12px; margin-top: 3px; padding: 1px 6px; border-radius: 4px;
  background: linear-gradient(90deg, rgb(var(--accent) / .22) var(--share), transparent 0) }
summary { color: var(--soft); font-size: 12px; cursor: pointer }
.matrix { overflow-x: auto }
table { border-spacing: 2px }
th { padding: 4px 8px; text-align: right; font-size: 12px }
thead th { text-align: center }
td { min-width: 64px; padding: 8px; border-radius: 4px; text-align: center }
</style>`,
};
