// An addon with each fault that a thread cannot contain. It registers in the old way, so it loads once in a process.
#include <node.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>

using Call = const v8::FunctionCallbackInfo<v8::Value>&;

static int Argument(Call call) { return call[0].As<v8::Int32>()->Value(); }

// Doubles a number, but for 13.
static void Twice(Call call) {
  if (Argument(call) == 13) {
    fputs("faulty: unlucky input\n", stderr);
    *static_cast<volatile int*>(nullptr) = 1;
  }
  call.GetReturnValue().Set(2 * Argument(call));
}

static void Abort(Call) {
  fputs("faulty: assertion failed\n", stderr);
  abort();
}

static void Block(Call) {
  for (;;) pause();
}

static void Hoard(Call call) {
  static void* volatile kept;
  const size_t bytes = static_cast<size_t>(Argument(call)) * 1000000;
  kept = memset(malloc(bytes), 1, bytes);
}

// C keeps this in its own buffer until the process exits.
static void Print(Call) { printf("buffered by C\n"); }

static void Initialize(v8::Local<v8::Object> exports, v8::Local<v8::Value>, void*) {
  NODE_SET_METHOD(exports, "twice", Twice);
  NODE_SET_METHOD(exports, "abort", Abort);
  NODE_SET_METHOD(exports, "block", Block);
  NODE_SET_METHOD(exports, "hoard", Hoard);
  NODE_SET_METHOD(exports, "print", Print);
}

NODE_MODULE(faulty, Initialize)
