import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { csv } from 'lovage/pipeline';

export const app = createApp({ threads: 2, broker: bullmq(JSON.parse(process.env.BROKER)) });

const amounts = (path) => csv(path).map((row) => BigInt(row.amount));
export const listed = app.pipeline('listed', amounts);
export const counted = app.pipeline('counted', (path) => amounts(path).countBy((amount) => amount % 2n));
export const copied = app.pipeline('copied', (path, to) => csv(path).toCsv(to));
