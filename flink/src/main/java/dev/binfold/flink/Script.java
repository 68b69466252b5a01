package dev.binfold.flink;

import com.caoccao.javet.enums.JSRuntimeType;
import com.caoccao.javet.enums.V8AwaitMode;
import com.caoccao.javet.exceptions.JavetException;
import com.caoccao.javet.interop.NodeRuntime;
import com.caoccao.javet.interop.V8Host;
import com.caoccao.javet.interop.loader.IJavetLibLoadingListener;
import com.caoccao.javet.interop.loader.JavetLibLoader;
import com.caoccao.javet.values.reference.V8ValueArrayBuffer;
import com.caoccao.javet.values.reference.V8ValueFunction;
import com.caoccao.javet.values.reference.V8ValueObject;
import com.caoccao.javet.values.reference.V8ValuePromise;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.apache.flink.util.FileUtils;

/** A job's script in an embedded Node. The functions of one task share it. src/flink/guest.ts is the other side. */
final class Script {
  private record Key(Thread task, String resource) {}

  private static final V8Host HOST = loadNode();
  private static final Map<Key, Script> OPEN = new HashMap<>();
  private static final long POLL_NANOS = 1_000_000;

  private final Key key;
  private final NodeRuntime node;
  private final V8ValueObject guest;
  private final V8ValueFunction call;
  /** Memory that both sides see, so that a call passes only two numbers. */
  private ByteBuffer exchange = ByteBuffer.allocate(0);
  private int users;

  private Script(Key key) throws IOException, JavetException {
    this.key = key;
    node = HOST.createV8Runtime();
    try (InputStream code = Script.class.getResourceAsStream(key.resource())) {
      // The script generates code, as the daemon does, and Javet forbids that by default.
      node.allowEval(true);
      node.getExecutor(new String(code.readAllBytes(), StandardCharsets.UTF_8)).executeVoid();
      guest = node.getGlobalObject().get("binfoldGuest");
      call = guest.get("call");
      await("open");
    } catch (JavetException | RuntimeException error) {
      node.close();
      throw error;
    }
  }

  static synchronized Script acquire(String resource) throws IOException, JavetException {
    Key key = new Key(Thread.currentThread(), resource);
    if (!OPEN.containsKey(key)) {
      OPEN.put(key, new Script(key));
    }
    Script script = OPEN.get(key);
    script.users++;
    return script;
  }

  void release() throws JavetException {
    synchronized (Script.class) {
      if (--users > 0) {
        return;
      }
      OPEN.remove(key);
    }
    try (node; guest; call) {
      await("close");
      // A function may have left a timer behind.
      node.setStopping(true);
    }
  }

  /** The answer is valid until the next call. */
  ValueReader call(int site, ValueWriter question) {
    try {
      reserve(question.size());
      question.copyTo(exchange.clear());
      int length = call.callInteger(null, site, question.size());
      reserve(length);
      return new ValueReader(exchange.clear().limit(length));
    } catch (JavetException error) {
      throw new IllegalStateException(error.getMessage(), error);
    }
  }

  private void reserve(int bytes) throws JavetException {
    if (bytes > exchange.capacity()) {
      try (V8ValueArrayBuffer memory = guest.invoke("reserve", bytes)) {
        exchange = memory.getByteBuffer();
      }
    }
  }

  private void await(String method) throws JavetException {
    try (V8ValuePromise promise = guest.invoke(method)) {
      while (promise.isPending()) {
        node.await(V8AwaitMode.RunNoWait);
        LockSupport.parkNanos(POLL_NANOS);
      }
      String failure = promise.getResultString();
      if (!failure.isEmpty()) {
        throw new IllegalStateException(failure);
      }
    }
  }

  /** Each job has a class loader of its own, and Java lets only one of them load a library from a given path. */
  private static V8Host loadNode() {
    try {
      File folder = Files.createTempDirectory("binfold-node").toFile();
      JavetLibLoader.setLibLoadingListener(new IJavetLibLoadingListener() {
        @Override
        public File getLibPath(JSRuntimeType type) {
          return folder;
        }
      });
      V8Host host = V8Host.getNodeI18nInstance();
      FileUtils.deleteDirectoryQuietly(folder);
      if (!host.isLibraryLoaded()) {
        throw new IllegalStateException("The functions need Linux on x86-64, with glibc.", host.getLastException());
      }
      return host;
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
