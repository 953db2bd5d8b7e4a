import { supplyPipelines } from '../../contracts/addons.js';
import { definePipeline } from './run/tasks.js';

export type { CsvOutputOptions } from './endings/to-csv.js';
export type { Pipeline } from './pipeline.js';
export type { AtIndex, AtLine } from './recipe.js';
export { type Files, type FilesOptions, files } from './sources/files.js';
export { from, range } from './sources/items.js';
export {
  type CsvOptions,
  csv,
  jsonLines,
  lines,
  type ParserOptions,
  type TextInput,
  type TextOptions,
} from './sources/text.js';

supplyPipelines(definePipeline);
