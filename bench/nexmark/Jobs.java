import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Scanner;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;
import org.apache.flink.table.functions.ScalarFunction;

/** Runs each job file that standard input names, and prints the CPU time that follows its planning. Arguments are settings. */
public class Jobs {
  public static class CountLetter extends ScalarFunction {
    public long eval(String text, String letter) {
      return text.chars().filter(found -> found == letter.charAt(0)).count();
    }
  }

  private static Duration cpuTime() {
    return ProcessHandle.current().info().totalCpuDuration().orElseThrow();
  }

  public static void main(String[] args) throws Exception {
    Configuration settings = new Configuration();
    for (String setting : args) {
      settings.setString(setting.split("=")[0], setting.split("=")[1]);
    }
    for (Scanner paths = new Scanner(System.in); paths.hasNextLine(); ) {
      TableEnvironment tables = TableEnvironment.create(settings);
      tables.createTemporaryFunction("CountLetter", CountLetter.class);
      TableResult last = null;
      for (String statement : Files.readString(Path.of(paths.nextLine())).split(";\n")) {
        last = tables.executeSql(statement);
      }
      Duration start = cpuTime();
      last.await();
      System.out.println("CPU seconds: " + cpuTime().minus(start).toMillis() / 1e3);
    }
  }
}
