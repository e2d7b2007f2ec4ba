import { register as acceptGap } from './commands/accept-gap.js';
import { register as check } from './commands/check.js';
import { register as contracts } from './commands/contracts.js';
import { register as drop } from './commands/drop.js';
import { register as erase } from './commands/erase.js';
import { register as forecast } from './commands/forecast.js';
import { register as history } from './commands/history.js';
import { register as init } from './commands/init.js';
import { register as lineage } from './commands/lineage.js';
import { register as optimize } from './commands/optimize.js';
import { register as produce } from './commands/produce.js';
import { register as profile } from './commands/profile.js';
import { register as query } from './commands/query.js';
import { register as rebuild } from './commands/rebuild.js';
import { register as rename } from './commands/rename.js';
import { register as run } from './commands/run.js';
import { register as status } from './commands/status.js';
import { register as test } from './commands/test.js';
import { register as trace } from './commands/trace.js';
import { register as undo } from './commands/undo.js';
import { register as vacuum } from './commands/vacuum.js';
import { register as verify } from './commands/verify.js';

/** In the order in which `--help` lists them. */
export const COMMANDS = [
  init,
  check,
  test,
  run,
  status,
  query,
  produce,
  acceptGap,
  verify,
  rebuild,
  undo,
  erase,
  rename,
  drop,
  optimize,
  vacuum,
  history,
  lineage,
  trace,
  contracts,
  profile,
  forecast,
];
