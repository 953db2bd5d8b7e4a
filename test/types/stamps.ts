import { chain, type Signature, type Stamps } from 'lovage';
import { gives, type } from './expect.js';
import { add, app, double } from './fixtures.js';

gives(chain(add.s(1, 2), double).stamp({ user: 'ann', tags: [1, { a: null }] }, { append: true })).is<number>();
add.s().stamp((task) => {
  type(task).is<Signature>();
  return task.task === 'add' ? { name: task.task } : undefined;
});
// @ts-expect-error
add.s().stamp({ at: new Date() });
// @ts-expect-error
add.s().stamp({ user: undefined });

app.revokeByStampedHeaders({ user: ['ann', 'bob'] }, { terminate: true });
app.on('task-sent', ({ stamps }) => type(stamps).is<Stamps>());
app.on('task-failed', ({ argsrepr }) => type(argsrepr).is<string | undefined>());
type(app.inspect().active[0]?.argsrepr).is<string | undefined>();
add.applyAsync([1, 2], { argsrepr: '***' });

app.task('grows', { bind: true }, ({ request, addToChord, retry }) => {
  type(request.stamps).is<Stamps>();
  type([request.timeLimit, request.softTimeLimit]).is<(number | null)[]>();
  type([request.priority, request.replacedTaskNesting]).is<number[]>();
  addToChord(add.s(1, 2));
  // @ts-expect-error This signature still needs arguments
  addToChord(add.s(1));
  retry({ expires: '1m' });
});
